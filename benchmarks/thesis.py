"""The largest runs of Olsen's thesis that take minutes here, as whole commands."""

from measure import hardware, qdflow, warm_up

from qdflow.model.resources import format_bytes

CASES = [(4, 20, 0.1), (6, 11, 0.1)]


def main() -> None:
    warm_up()
    print(hardware())
    for electrons, shells, omega in CASES:
        point = ("--electrons", electrons, "--shells", shells, "--omega", omega, "--interaction", "effective")
        run = qdflow("run", *point, "--tolerance", 1e-4)
        (row,) = run.rows
        print(
            f"{electrons} electrons, {shells} shells: {row['energy']:.7f}, S = {row['total_spin']:g}, "
            f"{row['iterations']} iterations, {run.seconds:.0f} s, {format_bytes(run.peak_bytes)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
