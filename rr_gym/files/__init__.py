"""Reading and writing files. Import the module you need: this package loads nothing by itself."""
