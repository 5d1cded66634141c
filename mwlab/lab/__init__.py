"""What keeps the notebooks short: plots, widgets, exercise checks and the claims ledger.

Names load when first used, so that `import mwlab` does not wait for Matplotlib.
`__init__.pyi` says from where.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
