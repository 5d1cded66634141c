"""eispy2d's half of bench_eispy2d.py, which runs it in .venv-eispy2d with two .npz names."""

import sys

import numpy as np
from timing import best_time


def main(source, target):
    import eispy2d as eis

    given = dict(np.load(source))
    configuration = eis.Configuration(
        name="benchmark",
        number_measurements=int(given["antennas"]),
        number_sources=int(given["antennas"]),
        observation_radius=float(given["radius"]),
        frequency=float(given["frequency"]),
        image_size=[float(given["size"])] * 2,
        wavelength_unit=False,
        perfect_dielectric=True,
    )

    def case(permittivity):
        return eis.InputData(
            name="benchmark",
            configuration=configuration,
            resolution=permittivity.shape,
            rel_permittivity=permittivity,
            indicators=["execution_time"],
        )

    # Its default, a process for each core. The first solve starts them, and is not timed.
    solver = eis.MoM_CG_FFT(tolerance=float(given["tolerance"]))
    fine, coarse = case(given["fine"]), case(given["coarse"])
    solver.solve(coarse)
    forward = best_time(lambda: solver.solve(fine), repeats=2)
    cells = eis.Richmond(configuration, given["coarse"].shape)

    def csi(iterations):  # by its own clock, which leaves out its bookkeeping
        method = eis.ContrastSourceInversion(eis.StopCriteria(max_iterations=iterations))
        return method.solve(coarse, cells, print_info=False).execution_time

    csi(2)  # numba compiles
    iteration = (min(csi(25), csi(25)) - min(csi(5), csi(5))) / 20
    np.savez(target, forward=forward, iteration=iteration, scattered=fine.scattered_field.T)


if __name__ == "__main__":
    main(*sys.argv[1:])
