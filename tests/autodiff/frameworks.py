"""One way to make arrays and take gradients in both frameworks."""

import importlib

import numpy as np
import pytest


class Torch:
    def __init__(self):
        self.lib, self.layers = (
            pytest.importorskip("torch"),
            importlib.import_module("opt_core.torch"),
        )

    def array(self, values, dtype="float64"):
        return self.lib.tensor(np.array(values, float)).to(getattr(self.lib, dtype))

    def gradients(self, function, values):
        tensors = {name: self.array(value).requires_grad_() for name, value in values.items()}
        function(tensors).backward()
        return {name: tensor.grad.numpy() for name, tensor in tensors.items()}


class Jax:
    def __init__(self):
        self.lib, self.layers = pytest.importorskip("jax"), importlib.import_module("opt_core.jax")
        self.lib.config.update("jax_enable_x64", True)

    def array(self, values, dtype="float64"):
        return self.lib.numpy.asarray(np.array(values, float)).astype(dtype)

    def gradients(self, function, values):
        found = self.lib.jit(self.lib.grad(function))({k: self.array(v) for k, v in values.items()})
        return {name: np.asarray(gradient) for name, gradient in found.items()}


both = pytest.mark.parametrize("kind", [Torch, Jax])
