"""Everything that touches MLflow. Outside this folder, only the names here are used."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
