from django.apps import AppConfig


class WorkflowsConfig(AppConfig):
    name = "workflows"
    label = "attune_workflows"
    verbose_name = "Attune workflows"
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from workflows import loading

        loading.discover()
