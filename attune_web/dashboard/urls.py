from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path


def page(request: HttpRequest, execution_id: int | None = None) -> HttpResponse:
    return render(request, "attune/base.html")


urlpatterns = [
    path("", page, name="executions"),
    path("executions/<int:execution_id>/", page, name="execution"),
]
