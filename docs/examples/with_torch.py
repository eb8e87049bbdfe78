"""Subgradients from PyTorch, for a support vector machine."""

import numpy as np
import torch

from nsopt import minimize_nonsmooth

rng = np.random.default_rng(0)
points = torch.tensor(rng.normal(size=(300, 4)))
labels = torch.sign(points[:, 0] - points[:, 1] + 0.3 * torch.tensor(rng.normal(size=300)))


def hinge(x):
    weights = torch.tensor(x, requires_grad=True)
    loss = torch.relu(1 - labels * (points @ weights)).sum() + weights @ weights / 2
    loss.backward()
    return loss.item(), weights.grad.numpy()


result = minimize_nonsmooth(hinge, np.zeros(4))
accuracy = float((torch.sign(points @ torch.tensor(result.x)) == labels).double().mean())
print(f"weights {result.x.round(2)}, accuracy {accuracy:.1%}")
