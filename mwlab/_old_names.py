"""Modules that have moved since a release still import under their old names."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# Each old module, and its new name; both follow "mwlab.".
MOVED = {
    "forward.bem": "forward.fem_bem.boundary",
    "forward.convolution": "forward.integral_3d.convolution",
    "forward.cylinder": "forward.series.cylinder",
    "forward.debye": "forward.fdtd_2d.debye",
    "forward.faces": "forward.integral_3d.faces",
    "forward.fdtd": "forward.fdtd_2d.solver",
    "forward.fem": "forward.fem_bem.solver",
    "forward.integral2d": "forward.integral_2d.solver",
    "forward.integral3d": "forward.integral_3d.solver",
    "forward.marching": "forward.integral_3d.marching",
    "forward.operators2d": "forward.integral_2d.operators",
    "forward.operators3d": "forward.integral_3d.operators",
    "forward.pulse": "forward.fdtd_2d.pulse",
    "forward.sphere": "forward.series.sphere",
    "forward.yee": "forward.fdtd_2d.yee",
    "inverse.best_disc": "inverse.auto.disc",
    "inverse.checkpoint": "inverse.dezaeytijd_2015.checkpoint",
    "inverse.constrained_path": "inverse.dezaeytijd_2015.constrained_path",
    "inverse.csi": "inverse.barriere_2009.methods",
    "inverse.csi_criterion": "inverse.barriere_2009.criterion",
    "inverse.csi_degeneracy": "inverse.barriere_2009.degeneracy",
    "inverse.csi_loop": "inverse.barriere_2009.loop",
    "inverse.csi_steps": "inverse.barriere_2009.steps",
    "inverse.dbim": "inverse.azghani_2015.methods",
    "inverse.dbim_sparse": "inverse.azghani_2015.sparse_departure",
    "inverse.debye": "inverse.azghani_2015.debye_unknowns",
    "inverse.dezaeytijd": "inverse.dezaeytijd_2015.method",
    "inverse.edges": "inverse.auto.total_variation",
    "inverse.line_search": "inverse.dezaeytijd_2015.line_search",
    "inverse.meshes": "inverse.rubaek_2007.coarse_mesh",
    "inverse.priors": "inverse.dezaeytijd_2015.regions",
    "inverse.rubaek": "inverse.rubaek_2007.methods",
    "inverse.scaling": "inverse.azghani_2015.column_scaling",
    "inverse.smoothing": "inverse.dezaeytijd_2015.smoothing",
    "inverse.update_system": "inverse.dezaeytijd_2015.update_system",
    "lab.comparison": "lab.reproductions.comparison",
    "lab.contrasts": "lab.reproductions.barriere",
    "lab.fingerprints": "_support.fingerprints",
    "lab.resolution": "lab.reproductions.azghani",
    "lab.subspaces": "lab.reproductions.dezaeytijd",
    "lab.sweep_jobs": "sweeps.jobs",
    "lab.sweep_store": "sweeps.store",
    "lab.sweep_table": "sweeps.table",
    "lab.sweeps": "sweeps.study",
    "linear.bicgstab": "linear.krylov",
}
# Members of an old module that did not go with the rest.
STRAYS = {
    "inverse.csi_loop": {"POOR_FIT": "inverse.barriere_2009.loop:GOOD_START"},
    "inverse.dbim": {
        "LONGEST_COLUMN": "inverse.azghani_2015.loop:LONGEST_COLUMN",
        "POOR_FIT": "inverse.azghani_2015.loop:FAR",
        "RISE": "inverse.azghani_2015.loop:RISE",
        "Range": "inverse.bounds:Range",
    },
    "inverse.edges": {"LARGEST_PERMITTIVITY": "inverse.bounds:HIGHEST_PERMITTIVITY"},
    "inverse.priors": {
        "Bounds": "inverse.bounds:Range",
        "SLACK": "inverse.bounds:SLACK",
        "limits": "inverse.bounds:box",
    },
    "inverse.update_system": {
        "DEFAULT_SIZE": "inverse.dezaeytijd_2015.cosines:DEFAULT_SIZE",
        "LARGEST_STORED": "inverse.dezaeytijd_2015.columns:LARGEST_STORED",
        "STORE_ABOVE": "inverse.dezaeytijd_2015.columns:STORE_ABOVE",
        "balanced_misfit": "inverse.dezaeytijd_2015.balanced_fit:balanced_misfit",
    },
    "lab.fingerprints": {"IMPORTED": "_source:IMPORTED", "package_digest": "_source:source_digest"},
}


class OldNames(MetaPathFinder, Loader):
    """Python asks this last, for a module that has no file."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        return ModuleSpec(name, self) if package == "mwlab" and old in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("mwlab.")
        strays = {k: resolve_name(f"mwlab.{v}") for k, v in STRAYS.get(old, {}).items()}
        members = vars(import_module(f"mwlab.{MOVED[old]}")) | strays
        vars(module).update({k: v for k, v in members.items() if not k.startswith("__")})


sys.meta_path.append(OldNames())
