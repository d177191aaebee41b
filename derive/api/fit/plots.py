"""A fit's plots and its report. matplotlib is imported on first use."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from derive.api.fit.inference import DEFAULT_METHOD
from derive.api.fit.life import LifeMethods
from derive.errors import DeriveError
from derive.output import write_atomically

PLOT_SUFFIXES, REPORT_SUFFIXES = (".png", ".svg", ".pdf"), (".html", ".htm")


class PlotMethods(LifeMethods):
    """Each `plot_` method draws on `ax`, or on new pyplot axes, and returns the axes.

    Bands are pointwise. They take `confint`'s methods and options; `level=None` leaves them out.
    `at` lists the covariate settings to draw, which by default are the observed ones.
    """

    def plot_probability(
        self,
        ax: Any = None,
        *,
        at: Any = None,
        level: float | None = 0.95,
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """The nonparametric estimate, on axes that make the fitted law a straight line.

        With too many covariate settings for a line each, it is `plot_residuals`.
        """
        from derive.plots.probability import plot_probability

        return self._life_plot(plot_probability, ax, (at,), level, method, options)

    def plot_residuals(self, ax: Any = None) -> Any:
        """The probability plot of the Cox-Snell residuals, which pools all covariate settings."""
        from derive.plots.canvas import drawing
        from derive.plots.observed import Observed
        from derive.plots.probability import plot_residuals

        with drawing(ax) as ax:
            return plot_residuals(Observed.of_life(self), ax)

    def plot_survival(
        self,
        ax: Any = None,
        *,
        at: Any = None,
        level: float | None = 0.95,
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """The fitted survival function, over the nonparametric one."""
        from derive.plots.curves import plot_survival

        return self._life_plot(plot_survival, ax, (at,), level, method, options)

    def plot_hazard(
        self,
        ax: Any = None,
        *,
        at: Any = None,
        level: float | None = 0.95,
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """The fitted failure rate."""
        from derive.plots.curves import plot_hazard

        return self._life_plot(plot_hazard, ax, (at,), level, method, options)

    def plot_life_stress(
        self,
        stress: Any = None,
        use: Any = None,
        *,
        ax: Any = None,
        at: Any = None,
        fractions: Any = (0.1, 0.5, 0.9),
        level: float | None = 0.95,
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """The data, and the ages by which `fractions` have failed, against one covariate.

        The axis is that covariate's term in the formula, such as 1/kT. The lines extend to `use`,
        a value or a dict of them. `at` holds the other covariates, by default at typical values.
        """
        from derive.plots.stress import plot_life_stress

        asked = stress, use, at, fractions
        return self._life_plot(plot_life_stress, ax, asked, level, method, options)

    def plot_density(self, ax: Any = None) -> Any:
        """The fitted density, or probabilities, of the model's one response, over the data's."""
        from derive.plots.canvas import drawing
        from derive.plots.density import plot_density
        from derive.plots.observed import Observed

        with drawing(ax) as ax:
            return plot_density(Observed(self), ax)

    def plot_profile(
        self, what: Any = None, *, ax: Any = None, at: Any = None, level: float = 0.95
    ) -> Any:
        """The profile log-likelihood of a name or an expression, with its interval marked."""
        from derive.plots.canvas import drawing
        from derive.plots.likelihood import plot_profile

        with drawing(ax) as ax:
            return plot_profile(self, ax, what, at, level)

    def plot_contour(
        self, x: Any = None, y: Any = None, *, ax: Any = None, levels: Any = (0.5, 0.9, 0.95, 0.99)
    ) -> Any:
        """Joint likelihood regions of two parameters, by default the first two free ones."""
        from derive.plots.canvas import drawing
        from derive.plots.likelihood import plot_contour

        with drawing(ax) as ax:
            return plot_contour(self, ax, x, y, levels)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, level: float = 0.95, use: Any = None
    ) -> Any:
        """One figure of the plots that suit this fit, which is saved if `path` is given.

        `path` ends in .png, .svg or .pdf. `use` is a dict of the covariates in service.
        """
        from derive.plots.overview import encoded, overview

        if path is None:
            import matplotlib.pyplot as plt

            return overview(self._panels(level, use), plt.figure)
        file = checked_path(path, PLOT_SUFFIXES)
        figure = overview(self._panels(level, use))
        write_atomically(file, encoded(figure, file.suffix[1:].lower()))
        return figure

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        use: Any = None,
    ) -> Path:
        """Write one self-contained HTML page: estimates, diagnostics, data, plots, derivation.

        `method` is for the tables' intervals. `use` is a dict of the covariates in service.
        """
        from derive.plots.agreement import gaps
        from derive.plots.observed import Observed
        from derive.plots.overview import panel_svg
        from derive.report.page import page

        file, panels = checked_path(path, REPORT_SUFFIXES), self._panels(level, use)
        self.confint(level, method, names=[])  # refuses a bad method, before any work
        pictures = {title: partial(panel_svg, draw) for title, draw in panels.items()}
        write_atomically(
            file, page(self, level, method, use, pictures, lambda: gaps(Observed(self)))
        )
        return file

    def _panels(self, level: float, use: Any) -> Any:
        from derive.infer.results import Confidence
        from derive.plots.observed import Observed
        from derive.plots.overview import panels

        use = None if use is None else Observed.of_life(self).named(use, "use")
        return panels(self, Confidence(level).level, use)

    def _life_plot(
        self, plot: Any, ax: Any, asked: tuple[Any, ...], level: Any, method: str, options: Any
    ) -> Any:
        from derive.plots.bands import Bands
        from derive.plots.canvas import drawing
        from derive.plots.observed import Observed

        with drawing(ax) as ax:
            return plot(Observed.of_life(self), ax, *asked, Bands(level, method, options))


def checked_path(path: Any, suffixes: tuple[str, ...]) -> Path:
    """Refuse now a path that could not be written once the work is done."""
    if not isinstance(path, str | os.PathLike):
        raise DeriveError(f"path must be a file's name, not {type(path).__name__}.")
    file = Path(path)
    folder = Path(os.path.realpath(file)).parent
    if file.suffix.lower() not in suffixes:
        problem = f"its name must end in {' or '.join(suffixes)}"
    elif os.path.isdir(file):
        problem = "it is a folder"
    elif not os.path.isdir(folder):
        problem = "its folder does not exist"
    elif not os.access(folder, os.W_OK) or (os.path.exists(file) and not os.access(file, os.W_OK)):
        problem = "it is read-only"
    else:
        return file
    raise DeriveError(f"cannot write {os.fspath(path)}: {problem}. Choose another path.")
