"""The science of the 2-Step Agent: world, predictor, agent, engines and decision."""

import lazy_loader

# The public names are in __init__.pyi. Each is imported on first use, so `--help` stays instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
