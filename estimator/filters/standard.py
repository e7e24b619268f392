"""The paper's one-step MH-MAP estimator (its Problem E): one convex problem over the window."""

from isobit.estimator.arrays import Floats, State
from isobit.estimator.filters.field_window import FieldWindow
from isobit.estimator.filters.filter import Estimate, Window, slide
from isobit.estimator.filters.newton import PseudoMeasurements, most_probable
from isobit.estimator.filters.weights import site_weights
from isobit.estimator.site.site import Site


class Standard:
    def __init__(self, site: Site) -> None:
        self._field = FieldWindow(site, site_weights(site))
        self._pseudo = PseudoMeasurements.none((site.horizon + 1, len(site.sensors)))

    def update(self, window: Window) -> Estimate:
        solver, expected = self._field.open(window)
        start = PseudoMeasurements(*map(slide, self._pseudo)) if window.slid else self._pseudo
        optimum = most_probable(window.bits, expected, solver.solve, start)
        self._pseudo = optimum.pseudo
        return Estimate(self._field.close(window, optimum.dual), contradicted=optimum.contradicted)

    def oldest(self) -> Floats:
        return self._field.oldest()

    def skip(self, start: int, steps: int) -> None:
        self._field.skip(start, steps)

    def state(self) -> State:
        return self._field.state() | self._pseudo._asdict()

    def restore(self, state: State) -> None:
        self._field.restore(state)
        self._pseudo = PseudoMeasurements(state["precision"], state["information"])
