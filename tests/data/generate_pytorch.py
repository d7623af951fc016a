"""Trains two small perceptrons in PyTorch, and writes them with their values at some points.

Both approximate u = sin(pi x) sin(pi y), which solves -lap(u) = 2 pi^2 u on the unit square.
"""

from pathlib import Path

import torch
from safetensors.torch import save_file
from torch import nn

HERE = Path(__file__).parent


class Named(nn.Module):
    """Its layers do not run in the order of their names."""

    def __init__(self) -> None:
        super().__init__()
        self.input = nn.Linear(2, 6)
        self.hidden = nn.ModuleList(nn.Linear(6, 6, bias=k != 3) for k in range(11))
        self.head = nn.Linear(6, 1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        for layer in [self.input, *self.hidden]:
            x = torch.sin(layer(x))
        return self.head(x)


def write(name: str, model: nn.Module, dtype: torch.dtype) -> None:
    model, points = model.to(dtype), torch.rand(512, 2, dtype=dtype)
    for parameter in model.parameters():
        if parameter.dim() == 2:
            nn.init.orthogonal_(parameter)
    optimizer = torch.optim.Adam(model.parameters(), lr=1e-2)
    for _ in range(2000):
        optimizer.zero_grad()
        (model(points)[:, 0] - torch.sin(torch.pi * points).prod(1)).square().mean().backward()
        optimizer.step()
    save_file(model.state_dict(), HERE / f"pytorch-{name}.safetensors")
    rows = torch.cat([points[:5], model(points[:5])], 1).tolist()
    (HERE / f"pytorch-{name}.csv").write_text("".join(",".join(map(repr, row)) + "\n" for row in rows))


torch.manual_seed(0)
write(
    "sequential",
    nn.Sequential(nn.Linear(2, 12), nn.Tanh(), nn.Linear(12, 9), nn.Tanh(), nn.Linear(9, 1)),
    torch.float32,
)
write("named", Named(), torch.float64)
