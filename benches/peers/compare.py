"""Installs the peers, runs them in turn with residuum, and prints the ratios. Use an idle machine.

Usage: python3 benches/peers/compare.py [--rounds N] [--torch] [--python INTERPRETER] [WORKLOAD...]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
PINN_FLOPS = 805e6

# For each workload and precision: its unit, and each peer's command.
PEERS: dict[str, tuple[str, dict[str, str]]] = {
    "pinn f32": ("ms", {"JAX": "step_jax.py pinn f32", "DeepXDE": "deepxde_torch.py pinn f32"}),
    "pinn f64": ("ms", {"JAX": "step_jax.py pinn f64", "DeepXDE": "deepxde_torch.py pinn f64"}),
    "nodal f32": ("ms", {"JAX": "step_jax.py nodal f32"}),
    "nodal f64": ("ms", {"JAX": "step_jax.py nodal f64"}),
    "gauss_newton": ("ms", {"NumPy, the algebra alone": "gram_numpy.py"}),
    "accuracy": ("s", {"JAX, geodesic": "accuracy_jax.py geodesic", "JAX, our steps": "accuracy_jax.py chord"}),
    "fem": ("s", {"NGSolve, direct": "fem_ngsolve.py direct", "NGSolve, iterative": "fem_ngsolve.py bddc-h1amg"}),
    "stokes 2": ("s", {"NGSolve, direct": "stokes_ngsolve.py 2"}),
    "stokes 3": ("s", {"NGSolve, direct": "stokes_ngsolve.py 3"}),
    "transient": ("s", {"SciPy, NumPy": "transient_scipy.py numpy", "SciPy, NGSolve": "transient_scipy.py ngsolve"}),
}


def figure(command: list[str]) -> float:
    """The number on the last line that a program prints."""
    # These two pin OpenBLAS to an old kernel on some machines, which would slow the peers.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_")}
    output = subprocess.run(command, env=environment, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    return float(output.split()[-1])


def install(with_torch: bool) -> str:
    """Makes a virtual environment with the peers, and returns its interpreter."""
    folder = ROOT / "target" / "peers"
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    for name in ["requirements.txt", "requirements-torch.txt"][: 1 + with_torch]:
        subprocess.run([folder / "bin" / "pip", "install", "-q", "-r", HERE / name], check=True)
    return str(folder / "bin" / "python")


def build() -> str:
    """Builds the workloads, and returns their executable."""
    command = ["cargo", "bench", "--bench", "workloads", "--no-run", "--message-format", "json"]
    lines = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return str([path for line in lines if (path := json.loads(line).get("executable"))][-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help="such as pinn or fem; all by default")
    parser.add_argument("--rounds", type=int, default=3, help="the turns of each program, whose median is printed")
    parser.add_argument("--torch", action="store_true", help="also install and run DeepXDE")
    parser.add_argument("--python", help="an interpreter that has the peers already")
    options = parser.parse_args()
    python, ours = options.python or install(options.torch), build()

    def peer(command: str) -> list[str]:
        script, *arguments = command.split()
        return [python, str(HERE / script), *arguments]

    print("| Workload | residuum | Peer | Its time | Ratio | Ratio in each round |\n|---|---|---|---|---|---|")
    shares = []
    for workload, (unit, peers) in PEERS.items():
        if options.workloads and workload.split()[0] not in options.workloads:
            continue
        commands = {name: peer(command) for name, command in peers.items() if options.torch or name != "DeepXDE"}
        programs = [[ours, *workload.split()], *commands.values()]
        own, *others = zip(*[[figure(program) for program in programs] for _ in range(options.rounds)], strict=True)
        for name, times in zip(commands, others, strict=True):
            mine, theirs = statistics.median(own), statistics.median(times)
            rounds = ", ".join(f"{b / a:.1f}" for a, b in zip(own, times, strict=True))
            cells = [
                f"`{workload}`",
                f"{mine:.3g} {unit}",
                name,
                f"{theirs:.3g} {unit}",
                f"{theirs / mine:.1f}",
                rounds,
            ]
            print(f"| {' | '.join(cells)} |", flush=True)
        if workload.startswith("pinn"):
            rate, reached = figure(peer(f"step_jax.py gemm {workload[-3:]}")), PINN_FLOPS / statistics.median(own) / 1e6
            shares.append(f"`{workload}`: {reached:.0f} GFLOP/s, {reached / rate:.0%} of NumPy's {rate:.0f}")
    print("", *shares, sep="\n")


main()
