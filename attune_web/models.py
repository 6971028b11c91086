"""Stores API tokens, sign-in links and failed sign-ins.

Keys are stored as digests, so a copy of the database signs nobody in.
"""

from django.conf import settings
from django.db import models

from executions import clock
from executions.fields import MomentField


class ApiToken(models.Model):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    digest = models.CharField(max_length=64, unique=True)
    created_at = MomentField(default=clock.now)

    class Meta:
        db_table = "attune_api_token"
        default_permissions = ()
        verbose_name = "API token"

    def __str__(self) -> str:
        return f"API token {self.pk}"


class SignInLink(models.Model):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    digest = models.CharField(max_length=64, unique=True)
    expires_at = MomentField()

    class Meta:
        db_table = "attune_sign_in_link"
        default_permissions = ()

    def __str__(self) -> str:
        return f"sign-in link {self.pk}"


class FailedSignIns(models.Model):
    """The recent failures under one user name, or from one address."""

    digest = models.CharField(max_length=64, primary_key=True)
    count = models.PositiveIntegerField(default=0)
    last_at = MomentField(default=clock.now, db_index=True)

    class Meta:
        db_table = "attune_failed_sign_ins"
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.count} failed sign-ins"
