project_name_override: heston-client
package_name_override: heston_client
content_type_overrides:
  image/svg+xml: text/plain
