"""Problems × agents × seeds, run in parallel and kept in a folder."""
