"""Decides who may view and who may operate, for every face."""

from typing import Any

VIEW = "attune_executions.view_execution"
OPERATE = "attune_executions.operate_execution"


def can_view(user: Any) -> bool:
    return bool(user and user.is_active and user.has_perm(VIEW))


def can_operate(user: Any) -> bool:
    return can_view(user) and bool(user.has_perm(OPERATE))


def actor(user: Any) -> str:
    """The name under which the ledger records what a user does."""
    return str(user.get_username())
