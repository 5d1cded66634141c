"""The objects and antenna arrays of the papers, and generated breasts."""

from mwlab._support import lazy_names

_HOMES = {
    "rubaek_cylinder": "rubaek",
    "rubaek_phantom": "rubaek",
    "adult_arm": "dezaeytijd",
    "child_arm": "dezaeytijd",
    "simple_breast": "dezaeytijd",
    "realistic_breast": "dezaeytijd",
    "generate_breast": "breasts",
    "azghani_breast": "azghani",
    "barriere_object": "barriere",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
