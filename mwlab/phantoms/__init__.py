"""The objects and antenna arrays of the papers, and generated breasts."""

from mwlab.phantoms.azghani import azghani_breast
from mwlab.phantoms.barriere import barriere_object
from mwlab.phantoms.breasts import generate_breast
from mwlab.phantoms.dezaeytijd import adult_arm, child_arm, realistic_breast, simple_breast
from mwlab.phantoms.rubaek import rubaek_cylinder, rubaek_phantom

__all__ = [
    "adult_arm",
    "azghani_breast",
    "barriere_object",
    "child_arm",
    "generate_breast",
    "realistic_breast",
    "rubaek_cylinder",
    "rubaek_phantom",
    "simple_breast",
]
