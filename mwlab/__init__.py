"""Microwave tomography for teaching and for reproducing papers. SI units, exp(+jωt).

The supported surface is what this module, `mwlab.lab`, `mwlab.linear` and `mwlab.phantoms` list
in `__all__`. Deeper modules are there to be read, and may change. Names load when first used;
`__init__.pyi` says from where, to type checkers and to us alike.
"""

import lazy_loader

from mwlab import _old_names, _source  # noqa: F401  (notes the code now, before any is loaded)

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
