"""The class that every algorithm extends."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from testbed.algorithms.repair import repair
from testbed.core.draft import Workspace
from testbed.core.embedding import Embedding, Refusal
from testbed.core.protocol import ARRIVE, Context, Proposal
from testbed.core.quantities import Id
from testbed.core.request import Request


class Options(BaseModel):
    """An algorithm's parameters, set under ``options.NAME`` in a scenario."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class BaseAlgorithm:
    """Override ``embed``. Every other method has a default that suits an online algorithm."""

    options_model: ClassVar[type[Options]] = Options

    predicts_demand: ClassVar[bool] = False
    """Whether it may reserve less than a varying request really uses. The audit is told."""

    def __init__(self, context: Context, options: Any) -> None:
        self.context = context
        self.options = options
        self.ledger = context.ledger
        self.substrate = context.ledger.substrate
        self.workspace = Workspace(context.ledger)
        self.wake_at = math.inf
        """Set this to have ``wake`` called at that time."""

    def embed(self, request: Request) -> Embedding | Refusal:
        """Embed one request in the ledger's residual capacity."""
        raise NotImplementedError

    def arrive(self, request: Request, now: float) -> Iterable[Proposal]:
        """Decide a request now. To batch or defer it, propose nothing and set ``wake_at``."""
        return (Proposal(ARRIVE, request, self.embed(request)),)

    def wake(self, now: float) -> Iterable[Proposal]:
        """Yield proposals. The ledger commits each before the next is asked for."""
        return ()

    def change(self, current: Embedding, wanted: Request, now: float) -> Embedding | Refusal:
        """Embed a changed request. The residual capacity counts ``current`` as released.

        The default moves as little as it can, and embeds afresh only if that fails.
        """
        repaired = repair(self.workspace, current, wanted)
        return repaired if isinstance(repaired, Embedding) else self.embed(wanted)

    def migrate(self, current: Embedding, before: Request) -> Embedding | None:
        """After an accepted change, a better embedding or None. ``current`` counts as released."""
        return None

    def depart(self, request_id: Id, now: float) -> None:
        """Learn that a request has left."""

    def metrics(self) -> dict[str, float]:
        """Figures of the algorithm's own, for the summary. Name wall times ``…_seconds``."""
        return {}
