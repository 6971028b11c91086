"""What the host project adds to `startproject`'s: everything that is likely to get in our way."""

SETTINGS = """
    INSTALLED_APPS += ["shop"]
    AUTH_USER_MODEL = "shop.Member"
    DATABASES["default"]["ATOMIC_REQUESTS"] = True
    USE_TZ = False
    TIME_ZONE = "America/Chicago"
    USE_THOUSAND_SEPARATOR = True
    DEBUG = False
    ALLOWED_HOSTS = ["127.0.0.1"]
    STATIC_URL = "/assets/"
    STATIC_ROOT = BASE_DIR / "collected"
    STORAGES = {
        "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.ManifestStaticFilesStorage"}
    }
    LOGGING = {
        "version": 1,
        "disable_existing_loggers": False,
        "handlers": {"stderr": {"class": "logging.StreamHandler", "level": "ERROR"}},
        "root": {"handlers": ["stderr"]},
    }
"""

URLS = """
    from shop.views import checkout

    urlpatterns += [path("checkout/", checkout)]
"""

FILES = {
    "shop/__init__.py": "",
    "shop/migrations/__init__.py": "",
    "shop/models.py": """
        import uuid

        from django.contrib.auth.models import AbstractBaseUser, BaseUserManager, PermissionsMixin
        from django.db import models

        class Member(AbstractBaseUser, PermissionsMixin):
            id = models.UUIDField(primary_key=True, default=uuid.uuid4)
            email = models.EmailField(unique=True)
            is_staff = models.BooleanField(default=False)
            USERNAME_FIELD = "email"
            objects = BaseUserManager()

        class Order(models.Model):
            id = models.AutoField(primary_key=True)
            item = models.TextField()
    """,
    "shop/views.py": """
        from django.core.exceptions import PermissionDenied
        from django.shortcuts import redirect

        from shop.models import Order
        from shop.workflows import fulfil

        def checkout(request):
            handle = fulfil.start(Order.objects.create(item="teapot").id)
            if "fail" in request.GET:
                raise PermissionDenied
            return redirect("attune:execution", handle.id)
    """,
    "shop/workflows/__init__.py": """
        from shop.models import Order
        from workflows import receive, start, step, workflow

        @step
        def look_up(order_id):
            return Order.objects.get(id=order_id).item

        @workflow(name="shop.fulfil")
        def fulfil(order_id: int):
            item = look_up(order_id)
            receive("paid")
            return start("shop.ship", item=item).result()
    """,
    "shop/workflows/ship.yaml": """
        ref: shop.ship
        version: 1
        parameters: {item: {type: string}}
        tasks: [{name: label, action: core.echo, input: {message: "{{ parameters.item }}"}}]
        output_map: {shipped: "{{ task.label.message }}"}
    """,
    # Both serve the project under the script prefix /ops, and collected files under /assets.
    "serve_wsgi.py": """
        from socketserver import ThreadingMixIn
        from wsgiref.simple_server import WSGIServer, make_server
        from wsgiref.util import shift_path_info

        from servestatic import ServeStatic

        from host.wsgi import application

        def mounted(environ, start_response):
            if shift_path_info(environ) == "ops":
                return application(environ, start_response)
            start_response("404 Not Found", [])
            return []

        class Server(ThreadingMixIn, WSGIServer):
            request_queue_size = 100

        server = make_server("127.0.0.1", 0, ServeStatic(mounted, "collected", "assets"), Server)
        print(f"running on http://127.0.0.1:{server.server_port} ", flush=True)
        server.serve_forever()
    """,
    "serve_asgi.py": """
        import uvicorn
        from servestatic import ServeStaticASGI

        from host.asgi import application

        async def mounted(scope, receive, send):
            if scope["path"].startswith("/ops/"):
                return await application({**scope, "root_path": "/ops"}, receive, send)
            await send({"type": "http.response.start", "status": 404})
            await send({"type": "http.response.body"})

        uvicorn.run(ServeStaticASGI(mounted, "collected", "assets"), port=0, lifespan="off")
    """,
}
