"""What will not fit is refused in plain words, before it is allocated."""

import os
import subprocess
import sys
import tracemalloc

import pytest

PREPARE = """
import numpy as np
import mwlab as mw
from mwlab import linear, phantoms

host, medium = mw.Medium(2), mw.Medium(3, 0.1, delta=2, tau=1e-11)
disc, band = mw.disc((0, 0), 0.03), np.linspace(1e9, 2e9, 400)
square, cube = (lambda n: mw.grid(0.1, n)), (lambda n: mw.grid(0.1, (n, n, n)))
image = lambda grid: mw.phantom(grid, host, [(disc, medium)])
ring = lambda n, frequency=1e9: mw.ring(n, 0.1, frequency, host)
dipoles = lambda n: mw.setup(np.pad(ring(n).tx_position, [(0, 0), (0, 1)]), frequency=1e9,
                             permittivity=host)
scan = mw.cylinder_series(ring(8), medium, 0.03)
huge = np.broadcast_to(1j, (1, 8000, 8000))
corners = [(mw.disc((at, at), 0.001), medium) for at in (-0.045, 0.045)]
"""
TOO_LARGE = [  # for 2 GB
    "mw.grid(0.1, 4000, mask_radius=0.04)",
    "mw.grid(0.1, 10**8)",
    "image(square(4000))",
    "image(square(3500))",
    "image(cube(220))",
    "mw.phantom(square(1000), host, [(disc, medium)] * 60)",
    "mw.resample(image(square(8)), square(4000))",
    "mw.resample(image(square(8)).expand_dims(iteration=200), square(1000))",
    "ring(10**8)",
    "mw.cylinder_series(ring(8000), medium, 0.03)",
    "mw.cylinder_series(ring(600, band), medium, 0.03)",
    "mw.sphere_series(dipoles(4000), medium, 0.03)",
    "mw.simulate(image(square(8)), ring(8000))",
    "mw.simulate(image(square(8)), ring(8000), 'fem')",
    "mw.simulate(image(square(8)), ring(8000), 'fdtd')",
    "mw.simulate(image(square(8)), mw.ring(20000, 0.1, 1e9, host, receivers=1))",
    "mw.simulate(image(cube(4)), dipoles(4000))",
    "mw.simulate(image(square(400)), ring(8, band))",
    "mw.simulate(image(square(300)), ring(1000))",
    "mw.simulate(image(square(200)), ring(8), direct=True)",
    "mw.simulate(image(square(8)), ring(8), 'fem', nodes=10**6)",
    "mw.simulate(image(square(8)), ring(8), 'fdtd', refine=500)",
    "mw.simulate(image(cube(8)), dipoles(8), subdivide=30)",
    "mw.fields(image(square(300)), ring(200))",
    "mw.jacobian(image(square(100)), ring(150))",
    "mw.jacobian_operator(image(square(300)), ring(1000))",
    "mw.add_noise(ring(8000).assign(scattered=(scan.scattered.dims, huge)), snr=20, seed=0)",
    "mw.reconstruct(scan, square(4000))",
    "mw.reconstruct(scan, square(3500))",
    "mw.reconstruct(mw.sphere_series(dipoles(8), medium, 0.03), cube(200))",
    "mw.reconstruct(scan, square(1200))",
    "mw.reconstruct(scan, square(1200), 'gn-cgls')",
    "mw.reconstruct(scan, square(1200), 'gn-splsqr')",
    "mw.reconstruct(scan, square(1200), 'dbim-cgls')",
    "mw.reconstruct(scan, square(1200), 'csi')",
    "linear.cgls_iterates(np.eye(3), np.ones(3), 10**9)",
    "linear.cosine_basis((2000, 2000), (20, 20))",
    "phantoms.generate_breast(cube(200), host)",
    "phantoms.generate_breast(mw.grid(1.2, 2000), host, radii=0.5)",
    "phantoms.rubaek_cylinder(cells=1800)",
    "phantoms.barriere_object(cells=1200)",
    "phantoms.azghani_breast(refine=70)",
    "phantoms.adult_arm(cells=150)",
    "phantoms.adult_arm(receivers=10**7)",
    "phantoms.child_arm(data_cells=220)",
    "phantoms.simple_breast(cells=400)",
    "phantoms.realistic_breast(cells=200)",
]
UNDER_ULIMIT = """
import resource, sys
resource.setrlimit(resource.{limit}, (2 * 10**9, 2 * 10**9))
{prepare}
for call in {calls!r}:
    try:
        eval(call)
        print("ran")
    except MemoryError as error:
        print("refused" if "ulimit" in str(error) else "raw MemoryError")
print(float(abs(mw.simulate(image(square(100)), ring(8, band[:4])).scattered[0]
      - scan.scattered[0]).max() / abs(scan.scattered).max()))
print(next(int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(
    ("limit", "calls"), [("RLIMIT_AS", TOO_LARGE), ("RLIMIT_DATA", TOO_LARGE[1:4])]
)
def test_under_a_ulimit_large_problems_are_refused_and_small_ones_run(limit, calls):
    code = UNDER_ULIMIT.format(limit=limit, prepare=PREPARE, calls=calls)
    settings = {"MWLAB_MEMORY_GB": "", "OMP_NUM_THREADS": "8", "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | settings, text=True
    )
    *outcomes, error, peak_kb = output.splitlines()
    assert dict(zip(calls, outcomes, strict=True)) == dict.fromkeys(calls, "refused")
    assert float(error) < 0.01 and int(peak_kb) < 600_000


@pytest.mark.parametrize(
    "call",
    [
        "mw.grid(0.1, 600, mask_radius=0.04)",
        "image(square(500))",
        "image(cube(64))",
        "mw.phantom(square(300), medium, [(disc, medium)] + corners * 2)",
        "mw.resample(image(square(8)).expand_dims(iteration=20), square(200))",
        "ring(10**5)",
        "mw.cylinder_series(ring(500), medium, 0.03)",
        "mw.sphere_series(dipoles(200), medium, 0.03)",
        "mw.simulate(image(square(8)), ring(500))",
        "mw.simulate(mw.phantom(square(300), host, corners), ring(2, band[:4]))",
        "mw.fields(image(square(16)), ring(200))",
        "mw.jacobian(image(square(16)), ring(100))",
        "phantoms.generate_breast(square(300), host)",
    ],
)
@pytest.mark.filterwarnings("ignore:Shape . is off the grid")
def test_a_call_that_is_let_through_keeps_to_the_limit(call, monkeypatch):
    """The estimates are sound. The limit is 80 % of the memory, which leaves them that margin."""
    names = {}
    exec(PREPARE, names)
    for limit in (5e6 * 1.2**n for n in range(30)):
        monkeypatch.setenv("MWLAB_MEMORY_GB", str(limit / 1e9))
        try:
            tracemalloc.start()
            eval(call, names)
            peak = tracemalloc.get_traced_memory()[1]
            break
        except MemoryError:
            continue
        finally:
            tracemalloc.stop()
    assert 0.2 * limit < peak < limit / 0.8
