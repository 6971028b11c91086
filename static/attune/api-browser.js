// Starts Swagger UI. Its requests go with the session, so each carries the CSRF token.
const { schema, csrfHeader, csrfToken } = document.getElementById("api").dataset;

SwaggerUIBundle({
  url: schema,
  dom_id: "#api",
  deepLinking: true,
  validatorUrl: null,
  requestInterceptor(request) {
    request.headers[csrfHeader] = csrfToken;
    return request;
  },
});
