from django.db import models


class Order(models.Model):
    number = models.UUIDField()
    total = models.DecimalField(max_digits=8, decimal_places=2)
    lines = models.JSONField()
    invoice = models.FileField()
    placed_at = models.DateTimeField()

    def __str__(self):
        return str(self.number)


class Weight:
    def __init__(self, grams):
        self.grams = grams

    def __repr__(self):
        return f"Weight({self.grams})"


class WeightField(models.IntegerField):
    def to_python(self, value):
        return value if isinstance(value, Weight) else Weight(int(value))

    def from_db_value(self, value, expression, connection):
        return Weight(value)

    def get_prep_value(self, value):
        return value.grams


class Crate(models.Model):
    weight = WeightField()

    def __str__(self):
        return repr(self.weight)
