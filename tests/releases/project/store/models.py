from django.db import models


class Order(models.Model):
    number = models.UUIDField()
    total = models.DecimalField(max_digits=8, decimal_places=2)
    lines = models.JSONField()
    invoice = models.FileField()
    placed_at = models.DateTimeField()

    def __str__(self):
        return str(self.number)
