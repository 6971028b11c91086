from django.apps import AppConfig


class AttuneWebConfig(AppConfig):
    name = "attune_web"
    verbose_name = "Attune Web"
    default_auto_field = "django.db.models.BigAutoField"
