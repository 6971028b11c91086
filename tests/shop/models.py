from django.db import models


class Order(models.Model):
    name = models.CharField(max_length=50, unique=True)
    total = models.DecimalField(max_digits=8, decimal_places=2, default=0)

    def __str__(self):
        return self.name


class Line(models.Model):
    order = models.ForeignKey(Order, models.CASCADE, related_name="lines")
    quantity = models.IntegerField(default=1)

    def __str__(self):
        return f"{self.quantity} of {self.order_id}"


class Point:
    def __init__(self, x, y):
        self.x, self.y = x, y

    def __repr__(self):
        return f"Point({self.x}, {self.y})"


class PointField(models.CharField):
    """A custom field with no more than the database needs."""

    def from_db_value(self, value, expression, connection):
        return value and Point(*map(int, value.split(",")))

    def get_prep_value(self, value):
        return value and f"{value.x},{value.y}"


class Size(models.TextChoices):
    SMALL = "s"
    LARGE = "l"


class Specimen(models.Model):
    """Has a field of each of Django's types."""

    big = models.BigIntegerField(null=True)
    binary = models.BinaryField(null=True)
    boolean = models.BooleanField(null=True)
    char = models.CharField(max_length=20, null=True)
    size = models.CharField(max_length=1, choices=Size, null=True)
    date = models.DateField(null=True)
    moment = models.DateTimeField(null=True)
    decimal = models.DecimalField(max_digits=8, decimal_places=3, null=True)
    duration = models.DurationField(null=True)
    email = models.EmailField(null=True)
    file = models.FileField(null=True)
    path = models.FilePathField(path=".", null=True)
    real = models.FloatField(null=True)
    address = models.GenericIPAddressField(null=True)
    data = models.JSONField(null=True)
    small = models.PositiveSmallIntegerField(null=True)
    slug = models.SlugField(null=True)
    text = models.TextField(null=True)
    time = models.TimeField(null=True)
    url = models.URLField(null=True)
    uuid = models.UUIDField(null=True)
    order = models.OneToOneField(Order, models.CASCADE, null=True)
    point = PointField(max_length=40, null=True)
    stock = models.IntegerField(db_default=3)
    double = models.GeneratedField(
        expression=models.F("stock") * 2, output_field=models.IntegerField(), db_persist=True
    )

    def __str__(self):
        return f"specimen {self.pk}"
