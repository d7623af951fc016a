"""Reads the nodes, elements and sets of elements of an Abaqus input file with one part."""

import re
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

# By the dimension and the number of nodes.
SHAPES = {
    1: {2: "line", 3: "line3"},
    2: {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"},
    3: {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10", 15: "wedge15", 20: "hexahedron20"},
}
FAMILIES = {
    1: r"(?:T[23]D|DC1D)(\d+)",
    2: r"(?:CP[SE]|D?CAX|[DA]C2D|[MR]3D|D?S)(\d+)",
    3: r"[DA]?C3D(\d+)",
}


def records(path: Path) -> Iterator[tuple[str, dict[str, str], list[list[str]]]]:
    """Each keyword, with its options and its lines of data."""
    lines = [line.strip() for line in path.read_text(errors="replace").splitlines() if not line.startswith("**")]
    for record in re.split(r"^\*", "\n".join(lines), flags=re.MULTILINE)[1:]:
        head, *data = record.splitlines()
        keyword, *options = (word.strip() for word in head.split(","))
        pairs = (option.partition("=") for option in options)
        rows = [[field.strip() for field in line.split(",") if field.strip()] for line in data if line]
        yield keyword.lower(), {key.strip().lower(): value.strip(' "') for key, _, value in pairs}, rows


def shape_of(name: str) -> tuple[str, int]:
    for dimension, family in FAMILIES.items():
        if (found := re.match(family, name.upper())) and int(found[1]) in SHAPES[dimension]:
            return SHAPES[dimension][int(found[1])], int(found[1])
    raise ValueError(f"elements of type {name} are not known")


def read(path: Path) -> meshio.Mesh:
    positions: dict[int, list[float]] = {}
    blocks: list[tuple[str, np.ndarray]] = []
    sets: dict[str, list[int]] = {}
    left_out: list[str] = []
    instances = 0
    for keyword, options, rows in records(path):
        fields = [field for row in rows for field in row]
        instances += keyword == "instance"
        if instances > 1 or (keyword in ["instance", "system"] and rows) or keyword == "include" or "input" in options:
            raise ValueError(f"`*{keyword}` repeats, moves or includes a part; write one merged part, where it belongs")
        if keyword == "node":
            if repeated := positions.keys() & {int(row[0]) for row in rows}:
                raise ValueError(f"node {min(repeated)} is given twice; merge the parts into one")
            positions |= {int(row[0]): [*map(float, row[1:]), 0.0, 0.0][:3] for row in rows}
        elif keyword == "element":
            shape, nodes = shape_of(options["type"])
            blocks.append((shape, np.array(fields, dtype=int).reshape(-1, 1 + nodes)))
            if "elset" in options:
                sets.setdefault(options["elset"], []).extend(blocks[-1][1][:, 0])
        elif keyword == "elset" and "internal" not in options:
            members = sets.setdefault(options["elset"], [])
            if "generate" in options:
                for first, last, *step in ([*map(int, row)] for row in rows):
                    members.extend(range(first, last + 1, *step))
            else:
                for field in fields:
                    members.extend([int(field)] if field.isdigit() else sets[field])
        elif keyword in ["nset", "surface"]:
            left_out.append(options.get("nset", options.get("name", keyword)))
    index = np.vectorize({tag: place for place, tag in enumerate(positions)}.__getitem__)
    # Abaqus puts the middle node of a line between its ends.
    cells = [(shape, index(block[:, [1, 3, 2]] if shape == "line3" else block[:, 1:])) for shape, block in blocks]
    cell_sets = {name: [np.flatnonzero(np.isin(block[:, 0], own)) for _, block in blocks] for name, own in sets.items()}
    return meshio.Mesh(list(positions.values()), cells, cell_sets=cell_sets, point_sets={name: [] for name in left_out})
