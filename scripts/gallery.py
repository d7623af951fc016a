"""Runs the examples and writes docs/gallery.md with their pictures: `python scripts/gallery.py`. It needs `pillow`.

Name examples to run only those. The others keep their pictures. An entry's text is its example's opening comment.
"""

import subprocess
import sys
from itertools import takewhile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parent.parent
WIDTH = 720

# For each example: its arguments, and its picture in `out/NAME`.
SECTIONS: dict[str, dict[str, tuple[str, str]]] = {
    "First steps": {
        "quickstart": ("", "solution"),
        "pinn": ("", "stokes"),
        "benchmarks": ("burgers", "burgers"),
    },
    "Engineering": {
        "cylinder": ("", "speed"),
        "membrane": ("", "stress"),
        "heated_cavity": ("", "1e6"),
        "plate": ("", "solution"),
        "two_layers": ("", "temperature"),
        "units": ("", "6e-6"),
        "l_shape": ("", "solution"),
    },
    "Time, inverse problems, eigenvalues and contact": {
        "heat_flux": ("", "network"),
        "string": ("", "network"),
        "inverse": ("", "potential"),
        "eigen": ("", "l_shape"),
        "friction": ("", "obstacle"),
    },
    "Errors": {
        "accuracy": ("", "errors"),
        "error_bounds": ("", "sine"),
        "goal_estimator": ("", "laplace"),
        "residual_estimator": ("", "convergence"),
        "adaptive": ("", "indicators"),
    },
    "The papers": {
        "variational": ("", "smooth"),
        "pinn_dg": ("", "square"),
        "int_deep": ("", "solutions"),
        "papers": ("ivpinn_baseline", "ivpinn_baseline"),
    },
    "Your own code": {
        "continuation": ("", "solutions"),
        "gradient_enhanced": ("", "errors"),
        "own_optimiser": ("", "solution"),
        "own_shape": ("", "shaft"),
        "reduced_basis": ("", "fin"),
    },
}


def source(name: str) -> Path:
    single = ROOT / "examples" / f"{name}.rs"
    return single if single.exists() else ROOT / "examples" / name / "main.rs"


def description(name: str) -> str:
    """The paragraphs of the opening comment, up to the one that says how to run it."""
    lines = takewhile(lambda line: line.startswith("//!"), source(name).read_text().splitlines())
    paragraphs = "\n".join(line[4:] for line in lines).split("\n\n")
    return "\n\n".join(takewhile(lambda text: not text.startswith(("Usage", "`cargo")), paragraphs))


def link(name: str) -> str:
    return f"[`{name}`](../{source(name).relative_to(ROOT).as_posix()})"


def draw(name: str, arguments: str, picture: str) -> None:
    command = ["cargo", "run", "--release", "--quiet", "--example", name, "--", *arguments.split()]
    subprocess.run(command, cwd=ROOT, check=True)
    shrink(name, picture)


def shrink(name: str, picture: str) -> None:
    image = Image.open(ROOT / "out" / name / f"{picture}.png").convert("RGB")
    image.thumbnail((WIDTH, WIDTH * 9 // 16), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(ROOT / "docs" / "gallery" / f"{name}.png", optimize=True)


def page() -> str:
    parts = [
        "# Gallery",
        "`cargo run --release --example NAME` runs one of these, and `scripts/gallery.py` makes this page.",
    ]
    for title, examples in SECTIONS.items():
        parts.append(f"## {title}")
        for name in examples:
            parts += [f"### {link(name)}", description(name), f"![{name}](gallery/{name}.png)"]
    shown = {name for examples in SECTIONS.values() for name in examples}
    parts.append("## Tools, graphics cards and clusters")
    for path in sorted((ROOT / "examples").glob("*.rs")):
        if path.stem not in shown:
            parts += [f"### {link(path.stem)}", description(path.stem)]
    return "\n\n".join(parts) + "\n"


def main() -> None:
    entries = {name: entry for examples in SECTIONS.values() for name, entry in examples.items()}
    if unknown := set(sys.argv[1:]) - set(entries):
        sys.exit(f"the gallery has no {', '.join(unknown)}; it has {', '.join(entries)}")
    (ROOT / "docs" / "gallery").mkdir(exist_ok=True)
    for name in sys.argv[1:] or entries:
        draw(name, *entries[name])
    (ROOT / "docs" / "gallery.md").write_text(page())


if __name__ == "__main__":
    main()
