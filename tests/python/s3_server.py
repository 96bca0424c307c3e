"""An S3 server on loopback, which records its requests."""

import logging
import os
import threading
from typing import NamedTuple

from moto.server import create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response


class Served(NamedTuple):
    method: str
    path: str
    status: int
    bytes_in: int
    bytes_out: int


class S3Server:
    """`intercept`, if set, sees each request first, and may wait or return a response."""

    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.requests: list[Served] = []
        self.intercept = None
        self._app = create_backend_app("s3")
        self._lock = threading.Lock()
        self._server = make_server("127.0.0.1", 0, self._serve, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self._server.port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, environ, start_response):
        request = Request(environ)
        response = self.intercept(request) if self.intercept else None
        # S3 makes a conditional put in one step, and moto does not.
        with self._lock:
            if response is None:
                response = Response.from_app(self._app, environ, buffered=True)
            sizes = request.content_length or 0, len(response.get_data())
            self.requests.append(Served(request.method, request.path, response.status_code, *sizes))
        return response(environ, start_response)

    def call(self, method, path, headers=None, **options):
        """Makes a request without the network, and leaves it out of the record."""
        signed = "AWS4-HMAC-SHA256 Credential=test/20200101/us-east-1/s3/aws4_request"
        with self._lock:
            client = self._app.test_client()
            headers = {"Authorization": signed, **(headers or {})}
            return client.open(path, method=method, headers=headers, **options)

    def environment(self, **settings):
        """For a process that is to reach this server and nothing else."""
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("AWS_") and not name.lower().endswith("_proxy")
        }
        return {
            **inherited,
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_METADATA_ENDPOINT": self.endpoint,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
            **settings,
        }
