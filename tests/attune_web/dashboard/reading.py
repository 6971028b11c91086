"""Asks for pages as the browser does, and reads what they say."""

import json
from html.parser import HTMLParser

from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.support.clients import signed_in

_VOID = {"br", "img", "input", "link", "meta"}


class Document(HTMLParser):
    """The attributes and the text of each element that has an id."""

    def __init__(self, response, queries=()):
        super().__init__()
        self.response, self.html, self.queries = response, response.content.decode(), queries
        self.attributes, self._texts, self._open = {}, {}, []
        self.feed(self.html)

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        if key := given.get("id"):
            assert key not in self.attributes, f"two elements have the id {key}"
            self.attributes[key], self._texts[key] = given, []
        if tag not in _VOID:
            self._open.append(key)

    def handle_endtag(self, tag):
        self._open.pop()
        if tag == "title":
            self.handle_data(" ")

    def handle_data(self, data):
        for key in filter(None, self._open):
            self._texts[key].append(data)

    def __contains__(self, key):
        return key in self.attributes

    def __getitem__(self, key):
        return " ".join("".join(self._texts[key]).split())

    @property
    def rows(self):
        """The addresses of the tree's rows."""
        return [key[1:] for key in self.attributes if key[0] == "n" and key[1].isdigit()]

    @property
    def entries(self):
        """The ids of the list's rows."""
        return [int(key[1:]) for key in self.attributes if key[0] == "e" and key[1].isdigit()]


class Reader:
    def __init__(self, role):
        self.client = signed_in(role)

    def get(self, where, query="", expect=200, headers=None, **view):
        """A path, or an execution's page. With a view, as a refresh."""
        path = where if isinstance(where, str) else f"/executions/{where.id}/"
        if view:
            headers = {"Attune-Digests": "none", "Attune-View": json.dumps(view)}
        with CaptureQueriesContext(connection) as queries:
            response = self.client.get(path + query, headers=headers)
        assert response.status_code == expect, response.content[:500]
        return Document(response, [query["sql"] for query in queries])

    def poll(self, where, last, expect):
        names = ("Attune-Mark", "Attune-Digests")
        held = {name: last.response[name] for name in names} | {"HX-Request": "true"}
        return self.get(where, expect=expect, headers=held)

    def post(self, path, expect=204, headers=None, **data):
        response = self.client.post(path, data, headers={"HX-Request": "true", **(headers or {})})
        assert response.status_code == expect, response.content[:500]
        return Document(response)
