"""The residual and the Jacobian of an equation whose coefficients depend on the state."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Mask, Sparse
from .._fields import Field, Sites
from .._methods.nonlinear import Floor, Spread
from .._problem import Problem
from .cells import Cells, flux
from .coefficients import has_drift, velocity_at
from .drift import Drift
from .reassembly import Level

_NUDGE = 1e-7  # of a variable, for a forward difference: about the root of round-off
_SMALL = 1e-4  # of the largest state: a smaller one is nudged as if it were this large
_FLAT = 1e-9  # of a usual slope. The slope is never less, so that a negative power of it stays finite
_SOFTEST = 1e-6  # the Jacobian's diffusion along the gradient, against that across it
_NOISE = 1e-6  # of the usual diffusion: a negative one up to this size is an error of interpolation
_PLAIN = 0.05  # and one of this size, on average over a cell, is none even beside a boundary


class _Whole(NamedTuple):
    """The state on all nodes."""

    values: Floats
    size: float
    flat: float  # the least slope


class _State(NamedTuple):
    """On a batch of cells."""

    nodal: Floats
    gradient: Floats
    sites: Sites  # which know u and slope


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The terms `names` of the problem, which knows the time if there is one, and linear ones beside them."""

    problem: Problem
    names: frozenset[str]  # of "diffusion", which includes the drift, "reaction" and "source"
    level: Level
    values: Floats  # at the fixed nodes, and zero elsewhere
    matrix: Sparse  # on all nodes, as is the load
    load: Floats

    def coarser(self) -> "Coefficients":
        level, P, kept = self.level.coarser()
        matrix = sp.csr_array(P.T @ self.matrix @ P)
        return replace(self, level=level, values=self.values[kept], matrix=matrix, load=self.load @ P)

    @np.errstate(all="ignore")
    def residual(self, state: Floats, floor: Floor) -> Floats:
        whole, local = self._on_all_nodes(state), []
        for cells, terms in self.level.batches:
            at, own = self._state(cells, whole), np.zeros(cells.nodes.shape)
            if "diffusion" in self.names:
                kappa = self._floored(at.sites, floor)
                if self._drift is None:
                    own += cells.along(flux(cells.weighted(kappa), at.gradient)).sum(axis=-1)
                else:
                    own += np.einsum("ijm,jm->im", self._stiffness(cells, at, kappa), at.nodal)
            at = at if terms is cells else self._state(terms, whole)
            if "reaction" in self.names:
                own += np.einsum(
                    "ijm,jm->im", terms.mass(self._at("reaction", at.sites), self._lumps), at.nodal
                )
            if "source" in self.names:
                own -= terms.tested(self._at("source", at.sites))
            local.append(own)
        return self.level.unknowns.moments(self.level.moments(local) + self.matrix @ whole.values - self.load)

    @np.errstate(all="ignore")
    def jacobian(self, state: Floats, floor: Floor, cautious: bool) -> tuple[Sparse, bool]:
        """And whether it is surely symmetric and semidefinite. A `cautious` one keeps only such parts."""
        whole, local, definite = self._on_all_nodes(state), [], True
        for cells, terms in self.level.batches:
            at, own = self._state(cells, whole), np.zeros((len(cells.nodes), *cells.nodes.shape))
            if "diffusion" in self.names:
                own += self._of_diffusion(cells, at, whole, floor, cautious)
            at = at if terms is cells else self._state(terms, whole)
            bed = self._at("reaction", at.sites) if "reaction" in self.names else np.zeros(())
            rates = {name: self._rate_of_sink(name, at.sites, whole) for name in self._of_sink}
            if "reaction" in self.names or "u" in rates:
                rate = rates.get("u", np.zeros(()))
                if cautious:
                    bed, rate = np.maximum(bed, 0), np.maximum(rate, -np.maximum(bed, 0))
                own += (
                    terms.mass(bed, True) + terms.mass(rate, False)
                    if self._lumps
                    else terms.mass(bed + rate, False)
                )
                definite &= bool((bed + rate >= 0).all())
            if "slope" in rates and not cautious:
                own += terms.tested(rates["slope"] * terms.along(at.gradient / at.sites.known["slope"]))
            local.append(own)
        skew = "u" in self._of_diffusion_uses or "slope" in self._of_sink
        skew |= "slope" in self._of_diffusion_uses and isinstance(self.problem._diffusion, tuple)
        matrix = self.level.matrix(local)
        matrix = sp.csr_array(matrix + self._linear) if self._linear.nnz else matrix
        return matrix, definite and not has_drift(self.problem) and (cautious or not skew)

    @np.errstate(all="ignore")
    def spread(self, state: Floats) -> Spread | None:
        """Of the diffusion, if it depends on the state."""
        if not self._of_diffusion_uses:
            return None
        whole, least, stored, steep = self._on_all_nodes(state), np.inf, 0.0, 0.0
        for cells, _ in self.level.batches:
            at = self._state(cells, whole)
            kappa = self._floored(at.sites, Floor())
            kappa = np.trace(kappa) / len(kappa) if kappa.ndim == 4 else kappa
            squared = at.sites.known["slope"] ** 2
            least = min(least, kappa.min())
            stored, steep = (
                stored + cells.weighted(kappa * squared).sum(),
                steep + cells.weighted(squared).sum(),
            )
        return Spread(float(least), float(stored / steep))

    @np.errstate(all="ignore")
    def fault(self, state: Floats, touching: Mask) -> str | None:
        """Why this state, which solves the equation with its coefficients made sound, is no solution."""
        whole, unknowns = self._on_all_nodes(state), self.level.unknowns
        for name, (_, cells) in product(("reaction", "source"), self.level.batches):
            if "u" in self.problem._uses(name) and whole.values.min() < 0:
                at = self._state(cells, whole)
                wrong = np.isnan(self.problem._fields[name].values.at(at.sites))
                wrong = (wrong & (at.sites.known["u"] < -_PLAIN * whole.size)).any(axis=-1)
                if wrong.any():
                    return self._undefined(f"{name} is", cells, wrong)
        if (spread := self.spread(state)) is None:
            return None
        loose, resting = unknowns.on_all_nodes(~touching), unknowns.on_all_nodes(touching)
        if has_drift(self.problem):
            self._warn_of_drift(whole, Floor(_NOISE * spread.usual))
        for cells, _ in self.level.batches:
            kappa = self._diffusion(self._state(cells, whole).sites)
            if kappa.ndim == 4:
                kappa = np.linalg.eigvalsh(np.nan_to_num(np.moveaxis(kappa, (0, 1), (2, 3)), nan=-1e300))[
                    ..., 0
                ]
            # Beside an obstacle or a boundary, interpolation may leave the range for which it is defined.
            wrong = loose[cells.nodes].all(axis=0) & ~(kappa >= -_NOISE * spread.usual).any(axis=-1)
            wrong |= ~resting[cells.nodes].any(axis=0) & (kappa.mean(axis=-1) < -_PLAIN * spread.usual)
            if wrong.any():
                return self._undefined("diffusion is negative or", cells, wrong)
        return None

    def _undefined(self, what: str, cells: Cells, wrong: Mask) -> str:
        place = self.problem._space.domain.place(cells.corners[..., wrong.argmax()].mean(axis=1))
        return f"equation.{what} undefined at {place}, for the state that was reached"

    def _warn_of_drift(self, whole: _Whole, floor: Floor) -> None:
        drift = Drift(self.level.space)
        for cells, _ in self.level.batches:
            sites = self._state(cells, whole).sites
            drift.matrices(cells, cells.nodes, self._floored(sites, floor), velocity_at(self.problem, sites))
        drift.warn(self.level.unknowns.of_node < 0)

    def _of_diffusion(self, cells: Cells, at: _State, whole: _Whole, floor: Floor, cautious: bool) -> Floats:
        kappa = self._floored(at.sites, floor)
        own = self._stiffness(cells, at, kappa)
        for name in sorted(self._of_diffusion_uses if floor.share else ()):
            nudged, step = _nudged(at.sites, name, whole)
            change = np.nan_to_num((self._floored(nudged, floor) - kappa) / step, posinf=0, neginf=0)
            if name == "u" and not cautious:
                if change.ndim < 4 and cells.is_linear:
                    own += cells.along(at.gradient)[:, None, :, 0] * cells.tested(change)
                else:
                    own += cells.tested(cells.along(flux(change, at.gradient))).swapaxes(0, 1)
            elif name == "slope" and not (cautious and change.ndim == 4):
                slope = at.sites.known["slope"]
                if change.ndim < 4:
                    change = np.maximum(change, 0 if cautious else (_SOFTEST - 1) * kappa / slope)
                pushed = cells.along(flux(cells.weighted(change), at.gradient))
                own += np.einsum("imq,jmq->ijm", pushed, cells.along(at.gradient / slope))
        return own

    def _stiffness(self, cells: Cells, at: _State, kappa: Floats) -> Floats:
        if self._drift is None:
            return cells.stiffness(kappa)
        return self._drift.matrices(cells, cells.nodes, kappa, velocity_at(self.problem, at.sites))

    def _rate_of_sink(self, name: str, sites: Sites, whole: _Whole) -> Floats:
        """The derivative of reaction · u − source by a variable, through the two fields alone."""
        (nudged, step), rate = _nudged(sites, name, whole), np.zeros(())
        for key, factor in (("reaction", sites.known.get("u", 0.0)), ("source", -1.0)):
            if name in self.problem._uses(key):
                rate = rate + factor * (self._at(key, nudged) - self._at(key, sites)) / step
        return np.nan_to_num(rate, posinf=0, neginf=0)

    def _floored(self, sites: Sites, floor: Floor) -> Floats:
        kappa = self._diffusion(sites)
        if kappa.ndim == 4:
            return floor.share * np.nan_to_num(kappa) + floor.added * np.eye(len(kappa))[..., None, None]
        return floor.added + (np.fmax(kappa, 0) if floor.share else np.zeros(()))

    def _diffusion(self, sites: Sites) -> Floats:
        diffusion = self.problem._diffusion
        if isinstance(diffusion, Field):
            return _sampled(diffusion, sites)
        return np.array(
            [[np.broadcast_to(_sampled(e, sites), sites.points.shape[1:]) for e in r] for r in diffusion]
        )

    def _at(self, name: str, sites: Sites) -> Floats:
        return _sampled(self.problem._fields[name], sites)

    def _state(self, cells: Cells, whole: _Whole) -> _State:
        nodal = whole.values[cells.nodes]
        # Differences, so that a state that lies high keeps the digits of its slope.
        gradient = np.einsum("idmq,im->dmq", cells.gradients[1:], nodal[1:] - nodal[0])
        known = {"slope": np.sqrt((gradient**2).sum(axis=0) + whole.flat**2)}
        if self._needs_u:
            known["u"] = nodal.T @ cells.shapes
        return _State(nodal, gradient, replace(cells.sites, known=known))

    def _on_all_nodes(self, state: Floats) -> _Whole:
        values = self.level.unknowns.on_all_nodes(state) + self.values
        return _Whole(values, np.abs(values).max() or 1.0, _FLAT * (np.ptp(values) or 1.0) / self._width)

    @cached_property
    def _width(self) -> float:
        return float(np.ptp(self.level.space.nodes, axis=1).max())

    @cached_property
    def _linear(self) -> Sparse:
        return self.level.unknowns.matrix(self.matrix)

    @cached_property
    def _drift(self) -> Drift | None:
        return Drift(self.level.space, watched=False) if has_drift(self.problem) else None

    @property
    def _lumps(self) -> bool:
        return self._drift is not None and self.level.space.degree == 1

    @cached_property
    def _of_diffusion_uses(self) -> frozenset[str]:
        return self.problem._uses("diffusion")

    @cached_property
    def _of_sink(self) -> list[str]:
        return sorted(self.problem._uses("reaction", "source"))

    @cached_property
    def _needs_u(self) -> bool:
        return "u" in self._of_diffusion_uses or bool(self._of_sink)


def _sampled(field: Field, sites: Sites) -> Floats:
    """On the way to a solution a field may be undefined. If so below zero, it keeps its value at zero."""
    values = field.values.at(sites) if field.uses or field.constant is not None else field.at(sites)
    if "u" in field.uses and (undefined := np.isnan(values)).any():
        at_zero = replace(sites, known={**sites.known, "u": np.maximum(sites.known["u"], 0)})
        return np.where(undefined, field.values.at(at_zero), values)
    return values


def _nudged(sites: Sites, name: str, whole: _Whole) -> tuple[Sites, Floats]:
    values = sites.known[name]
    step = _NUDGE * (values if name == "slope" else np.maximum(np.abs(values), _SMALL * whole.size))
    return replace(sites, known={**sites.known, name: values + step}), step
