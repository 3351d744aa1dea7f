"""The value of a state, as a network that is fitted to rollouts. Also Adam, which fits it."""

import numpy as np
from numpy.typing import NDArray

from simulator.control.compiled import layer_shapes

_WIDTHS, _RATE = (64, 64), 2e-3
_EPOCHS, _BATCH = 4, 256
_MEMORIES = 0.7, 0.95  # of Adam's two moments


class Adam:
    """Kingma and Ba's, for one vector."""

    def __init__(self) -> None:
        self._mean, self._square, self._count = np.zeros(()), np.zeros(()), 0

    def step(self, gradient: NDArray) -> NDArray:
        """For a rate of 1."""
        (first, second), self._count = _MEMORIES, self._count + 1
        self._mean = first * self._mean + (1 - first) * gradient
        self._square = second * self._square + (1 - second) * gradient**2
        spread = np.sqrt(self._square / (1 - second**self._count))
        return np.asarray(-self._mean / (1 - first**self._count) / (spread + 1e-12))


def layers_in(vector: NDArray, widths: list[int]) -> list[NDArray]:
    """Views (..., outputs, inputs + 1) of the last axis, with the biases last."""
    shapes = layer_shapes(widths)
    ends = np.cumsum([rows * columns for rows, columns in shapes])[:-1]
    parts = zip(np.split(vector, ends, axis=-1), shapes, strict=True)
    return [part.reshape(*vector.shape[:-1], *shape) for part, shape in parts]


def random_weights(widths: list[int], rng: np.random.Generator) -> NDArray:
    """For inputs of size 1. The last layer is 0."""
    weights = np.zeros(sum(rows * columns for rows, columns in layer_shapes(widths)))
    for layer in layers_in(weights, widths)[:-1]:
        layer[:, :-1] = rng.normal(0, layer.shape[1] ** -0.5, layer[:, :-1].shape)
    return weights


class Critic:
    def __init__(self, inputs: int, rng: np.random.Generator) -> None:
        self._widths, self._rng, self._adam = [inputs, *_WIDTHS, 1], rng, Adam()
        self._weights = random_weights(self._widths, rng).astype(np.float32)
        self._layers = layers_in(self._weights, self._widths)

    def value(self, x: NDArray) -> NDArray:
        return self._activations(x)[-1][..., 0].astype(float)

    def gradient(self, x: NDArray) -> NDArray:
        return self._backward(self._activations(x), np.ones((len(x), 1), np.float32))[0].astype(
            float
        )

    def rescale(self, factor: float) -> None:
        self._layers[-1] *= factor

    def fit(self, x: NDArray, targets: NDArray, pace: float) -> None:
        for _ in range(_EPOCHS):
            for batch in np.array_split(self._rng.permutation(len(x)), max(len(x) // _BATCH, 1)):
                activations = self._activations(x[batch])
                errors = activations[-1] - targets[batch, None].astype(np.float32)
                self._weights += (
                    pace * _RATE * self._adam.step(self._backward(activations, errors)[1])
                )

    def _activations(self, x: NDArray) -> list[NDArray]:
        """The inputs, and each layer's outputs. All but the last pass through an ELU."""
        found: list[NDArray] = [x.astype(np.float32)]
        for layer in self._layers:
            y = found[-1] @ layer[:, :-1].T + layer[:, -1]
            found.append(
                y if layer is self._layers[-1] else np.maximum(y, np.expm1(np.minimum(y, 0)))
            )
        return found

    def _backward(self, activations: list[NDArray], grad: NDArray) -> tuple[NDArray, NDArray]:
        """With respect to the inputs, and to the weights."""
        grad_weights = np.empty_like(self._weights)
        views = layers_in(grad_weights, self._widths)
        for index in reversed(range(len(views))):
            inputs = activations[index]
            views[index][:, :-1], views[index][:, -1] = grad.T @ inputs, grad.sum(0)
            grad = grad @ self._layers[index][:, :-1]
            if index:
                grad *= np.minimum(inputs, 0) + 1
        return grad, grad_weights
