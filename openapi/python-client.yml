project_name_override: heston-client
package_name_override: heston_client
# It cannot stream, and would parse the events as one object. Left untyped, they arrive as `content`.
content_type_overrides:
  text/event-stream: application/x-untyped
  image/svg+xml: text/plain
