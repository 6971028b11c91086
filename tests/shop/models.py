from django.db import models


class Order(models.Model):
    name = models.CharField(max_length=50, unique=True)
    total = models.DecimalField(max_digits=8, decimal_places=2, default=0)

    def __str__(self):
        return self.name
