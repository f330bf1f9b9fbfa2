"""Learn costs from the plans that planners chose. Needs the extras `torch` and `plot`."""

import matplotlib.pyplot as plt
import torch

from opt_core.torch import smooth_plan

torch.manual_seed(0)
torch.set_default_dtype(torch.float64)
plants, towns, weekly_demand = torch.rand(6, 2), torch.rand(25, 2), 0.5 + torch.rand(8, 25)
crosses = (plants[:, None, 0] < 0.5) != (towns[:, 0] < 0.5)  # a river runs down the middle


def plans(numbers: torch.Tensor) -> torch.Tensor:
    """One for each week, given a rate for each km, a toll, and what five of the plants charge."""
    cost = numbers[0] * torch.cdist(plants, towns) + numbers[1] * crosses
    charges = torch.cat([numbers[2:], torch.zeros(1)])  # only their differences show in a plan
    limits = {"production_min": 1, "production_max": 7, "lane_max": 0.8}
    return smooth_plan(cost, weekly_demand, production_cost=charges, epsilon=0.1, **limits)


true = torch.tensor([1.0, 0.3, 0.1, -0.1, 0.2, 0.0, 0.15])
observed, guess = plans(true), torch.zeros(7, requires_grad=True)
optimiser = torch.optim.LBFGS([guess], max_iter=1, max_eval=20, line_search_fn="strong_wolfe")


def misfit() -> torch.Tensor:
    optimiser.zero_grad()
    loss = (plans(guess) - observed).square().sum()
    loss.backward()
    return loss


path = [guess.tolist()]
for _ in range(30):
    optimiser.step(misfit)
    path.append(guess.tolist())
print(f"toll on the bridge: true {true[1]:.3f}, learnt {path[-1][1]:.3f}")

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
lines = axes.plot(path, label=["rate", "toll", *(f"plant {k}" for k in range(1, 6))])
axes.hlines(true, 0, 30, [line.get_color() for line in lines], linestyles="dotted")
axes.set(xlabel="step", ylabel="learnt cost; dotted, the true one")
figure.legend(loc="outside right upper")
figure.savefig("learn_costs.png", dpi=90)
