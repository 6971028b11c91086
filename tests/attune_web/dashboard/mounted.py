from django.urls import include, path

urlpatterns = [path("ops/flows/", include("attune_web.urls"))]
