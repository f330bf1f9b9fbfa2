"""Train a generator through the exact cost. Needs the extras `torch` and `plot`."""

import matplotlib.pyplot as plt
import torch
from torch import nn

import opt_core as oc

torch.manual_seed(0)


def spiral(count: int) -> torch.Tensor:
    angle = 3 * torch.pi * torch.rand(count, 1).sqrt()
    return angle / 5 * torch.hstack([angle.cos(), angle.sin()]) + 0.04 * torch.randn(count, 2)


generator = nn.Sequential(
    nn.Linear(2, 96), nn.ReLU(), nn.Linear(96, 96), nn.ReLU(), nn.Linear(96, 2)
)
optimiser = torch.optim.Adam(generator.parameters(), lr=0.01)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps := 1000)
losses = []
for _ in range(steps):
    loss = oc.emd2(
        None, None, oc.PointCost(generator(torch.randn(256, 2)), spiral(256), "euclidean")
    )
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    schedule.step()
    losses.append(loss.item())
print(f"the cost fell from {losses[0]:.2f} to {losses[-1]:.2f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
left.scatter(*spiral(1500).T, s=12, color="lightgrey", label="data")
left.scatter(*generator(torch.randn(1500, 2)).detach().T, s=2, label="generated")
left.set_aspect("equal")
left.legend()
right.semilogy(losses, linewidth=0.6)
right.set(xlabel="step", ylabel="exact cost between two batches of 256")
figure.savefig("train.png", dpi=90)
