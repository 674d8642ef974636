"""Time and peak memory of each stage."""

import numpy as np

import faberlens as fl


class _Stage:
    """asv finds time_ and peakmem_ methods; both run the subclass's `work`."""

    param_names = ("size",)
    timeout = 300

    def work(self) -> object:
        raise NotImplementedError

    def time_it(self, size: int) -> None:
        self.work()

    def peakmem_it(self, size: int) -> None:
        self.work()


class _OnKite(_Stage):
    def setup(self, size: int) -> None:
        self.boundary = fl.shapes.kite().discretize(size)


class Assembly(_OnKite):
    params = (256, 1024, 4096)

    def work(self) -> object:
        return fl.np_matrix(self.boundary)


class Operator(_Stage):
    params = (10**4, 10**5, 10**6)

    def setup(self, size: int) -> None:
        self.boundary = fl.shapes.gear().discretize(size)
        self.block = np.random.default_rng(0).standard_normal((size, 12))

    def work(self) -> object:
        return fl.np_operator(self.boundary) @ self.block


class Solve(_OnKite):
    params = (256, 1024, 4096, 10**5, 10**6)

    def work(self) -> object:
        return fl.gpts(self.boundary, 5, 6)


class Sweep(_OnKite):
    params = (4096, 10**5)

    def work(self) -> object:
        return fl.gpt_sweep(self.boundary, np.logspace(-3, 3, 1000), 6)


class Corners(_Stage):
    params = (4, 64, 512)

    def setup(self, size: int) -> None:
        radii = np.tile([1, 1 - 2 / size], size // 2)
        self.star = fl.Curve.polygon(radii * np.exp(2j * np.pi * np.arange(size) / size))

    def work(self) -> object:
        return fl.gpts(self.star, 5, 6, tol=1e-8)


class Recursions(_Stage):
    params = (64, 256, 1024)

    def setup(self, size: int) -> None:
        self.order = size
        self.map = fl.ConformalMap(1, 0.2j / np.arange(1, 2 * size) ** 3)

    def work(self) -> object:
        return self.map.grunsky(self.order), self.map.faber(self.order)


class Recovery(_Stage):
    params = (6, 12)

    def setup(self, size: int) -> None:
        self.tensors = fl.gpts(fl.shapes.kite(), 5, size)

    def work(self) -> object:
        return fl.recover(self.tensors, 5)
