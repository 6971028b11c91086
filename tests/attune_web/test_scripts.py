"""A pack's scripts in the dashboard and the REST API."""

import json

from django.urls import reverse

from executions.models import Execution
from tests.support.clients import Api, signed_in
from tests.workflows.scripts.conftest import PARCELS
from workflows import get, loading

HOW = "set ATTUNE_RUN_SCRIPTS=1"
QUOTE = {"action_ref": "parcels.quote", "parameters": {"kilos": 2}}


def test_the_pages_and_the_api_say_that_scripts_are_switched_off(db):
    assert loading.load(PARCELS) == []
    browser, api = signed_in("operator"), Api()

    listing = browser.get(reverse("attune:workflows"), {"actions": "true"}).text
    assert "4 actions are scripts" in listing and HOW in listing and "parcels.quote" in listing
    page = browser.get(reverse("attune:workflow", args=["parcels.quote"])).text
    assert HOW in page and 'id="start"' not in page
    assert HOW in browser.post(reverse("attune:start", args=["parcels.quote"])).text
    assert HOW in api.post("executions", QUOTE, 400)["detail"]
    assert "parcels.quote" not in api.column("definitions", "ref")
    assert not Execution.objects.exists()


def test_a_script_is_started_from_its_form_and_over_rest(attune, configure):
    configure(RUN_SCRIPTS=True)
    assert loading.load(PARCELS) == []
    browser, api = signed_in("operator"), Api()

    page = browser.get(reverse("attune:workflow", args=["parcels.quote"])).text
    assert 'type="password"' in page and "walk-in" not in page and HOW not in page
    filled = {"value.kilos": "3", "value.account": ""}
    browser.post(reverse("attune:start", args=["parcels.quote"]), filled)
    assert get(Execution.objects.get().id).result()["data"] == {"cents": 360}

    started = api.post("executions", QUOTE, 201)["id"]
    attune.run_until_idle()
    shown = api.get(f"executions/{started}")
    assert shown["result"]["data"] == {"cents": 240} and "walk-in" not in json.dumps(shown)
