from django.apps import AppConfig

from executions.conf import conf


class WorkflowsConfig(AppConfig):
    name = "workflows"
    label = "attune_workflows"
    verbose_name = "Attune workflows"
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from workflows import loading, stored_classes

        stored_classes.register()
        if conf().CELERY_APP:
            from workflows.celery import setup

            setup.install()
        loading.discover()
