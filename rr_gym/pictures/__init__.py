"""Pictures of maps, routes and running episodes. matplotlib is loaded at the first drawing."""

from rr_gym.pictures.saving import figure, save_picture
from rr_gym.pictures.viewer import Viewer

__all__ = ["Viewer", "figure", "save_picture"]
