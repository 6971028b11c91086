import pytest
from django.test import Client

from attune_web.auth import tokens
from tests.support.clients import Api, signed_in, strict_json
from tests.support.seeding import seed_one

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    "header", ["", "Token wrong", "Token", "Token a b", "Token é", "Basic eDp5"]
)
def test_a_stranger_is_challenged(header):
    response = Client().get("/api/v1/executions", headers={"Authorization": header})
    assert (response.status_code, response["WWW-Authenticate"]) == (401, "Token")
    assert set(strict_json(response)) == {"detail"}


@pytest.mark.parametrize("scheme", ["Bearer ", "Basic ", ""])
def test_a_key_in_another_scheme_is_told_the_right_one_and_is_not_repeated(api, scheme):
    key = tokens.create(api.user)
    response = Client().get("/api/v1/executions", headers={"Authorization": scheme + key})
    assert response.status_code == 401 and key not in response.text
    assert "scheme must be Token" in response.json()["detail"]


def test_a_caller_with_no_credentials_is_told_what_to_send():
    assert "`Authorization: Token <key>`" in Client().get("/api/v1/workers").json()["detail"]


def test_a_session_works_beside_a_proxys_own_authorization_header():
    client = signed_in("viewer", headers={"Authorization": "Bearer the-proxys"})
    assert client.get("/api/v1/executions").status_code == 200


def test_a_token_ends_with_its_revocation_or_its_user():
    revoked, inactive = Api("viewer"), Api("operator")
    tokens.revoke(revoked.user)
    inactive.user.is_active = False
    inactive.user.save()
    revoked.get("executions", 401)
    inactive.get("executions", 401)


def test_a_refusal_names_the_missing_permission():
    assert "view_execution" in Api("nobody").get("executions", 403)["detail"]
    assert "operate_execution" in Api("viewer").post("executions", {}, 403)["detail"]


def test_a_session_changes_nothing_without_the_csrf_token():
    client = signed_in("operator", enforce_csrf_checks=True)
    url = f"/api/v1/executions/{seed_one(status='requested').id}/cancel"
    assert "CSRF" in client.post(url).json()["detail"]
    token = client.get("/api/v1/docs").context["token"]
    response = client.post(url, {"reason": "x"}, "application/json", headers={"X-CSRFToken": token})
    assert response.json() == {"cancelled": 1}


def test_replies_are_kept_out_of_shared_caches(api):
    assert api.client.get("/api/v1/executions")["Cache-Control"] == "private, no-store"
