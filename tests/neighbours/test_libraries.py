"""The values and exceptions of real libraries, across a replay in a new process."""

import json

import pytest

from tests.neighbours.visitors import set_up
from tests.support.commands import Shell

pytestmark = pytest.mark.neighbours

SETTINGS = 'INSTALLED_APPS += ["djmoney", "shop"]\n'
MODELS = """
    from django.db import models
    from djmoney.models.fields import MoneyField
    from model_utils import FieldTracker


    class Ticket(models.Model):
        status = models.CharField(max_length=10, default="new")
        price = MoneyField(max_digits=8, decimal_places=2, default_currency="EUR")
        tracker = FieldTracker(fields=["status"])
"""
FLOWS = """
    import boto3
    from botocore.stub import Stubber
    from djmoney.money import Money

    from shop.models import Ticket
    from workflows import receive, step, workflow

    s3 = boto3.client("s3", "eu-west-1", aws_access_key_id="x", aws_secret_access_key="x",
                      endpoint_url="http://127.0.0.1:9")


    @step
    def create():
        return Ticket.objects.create(price=Money(5, "USD"))


    @step
    def set_status(ticket, status):
        ticket.status, ticket.price = status, ticket.price * 2
        ticket.save(update_fields=["price", *ticket.tracker.changed()])


    @step
    def edited():
        ticket = Ticket.objects.get()
        ticket.status = "edited"
        return ticket


    @step
    def fetch():
        with Stubber(s3) as stubber:
            stubber.add_client_error("get_object", "NoSuchKey", http_status_code=404)
            s3.get_object(Bucket="bucket", Key="key")


    @workflow(name="flow")
    def flow():
        ticket = create()
        set_status(ticket, "done")
        try:
            fetch()
        except s3.exceptions.NoSuchBucket:
            caught = "the wrong class"
        except s3.exceptions.NoSuchKey as error:
            caught = error.response["Error"]["Code"]
        receive("go")
        set_status(ticket, "new")
        return caught, str(ticket.price), edited().tracker.changed()
"""
UNTIL_IT_WAITS = """
from workflows import start
from workflows.testing import InlineWorker
with InlineWorker() as worker:
    start("flow")
    worker.run_until_idle()
"""
TO_THE_END = """
import json
from shop.models import Ticket
from workflows import get
from workflows.testing import InlineWorker
with InlineWorker():
    get(2).send("go")
    result, row = get(2).result(), Ticket.objects.get()
print(json.dumps([*result, str(row.price), row.status]))
"""


def test_money_a_field_tracker_and_botocores_errors_outlast_a_restart(tmp_path):
    with Shell(tmp_path) as manage:
        manage.write("shop/__init__.py", "")
        manage.write("shop/models.py", MODELS)
        manage.write("shop/workflows.py", FLOWS)
        set_up(manage, SETTINGS, "", "")
        manage("makemigrations", "shop").succeeds()
        manage("migrate").succeeds()
        manage("shell", "-v0", "-c", UNTIL_IT_WAITS).succeeds()
        said = manage("shell", "-v0", "-c", TO_THE_END).succeeds().out
    assert json.loads(said) == ["NoSuchKey", "$20.00", {"status": "new"}, "$20.00", "new"]
