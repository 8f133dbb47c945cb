FROM python:3.11-slim AS build
ENV UV_PROJECT_ENVIRONMENT=/opt/heston UV_COMPILE_BYTECODE=1 UV_LINK_MODE=copy UV_PYTHON_DOWNLOADS=never
WORKDIR /src
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir 'uv>=0.13,<0.14'
# Dependencies first, so that a change to the source does not install them again.
COPY pyproject.toml uv.lock ./
RUN /opt/uv/bin/uv sync --frozen --no-dev --no-install-project
COPY . ./
RUN /opt/uv/bin/uv sync --frozen --no-dev --no-editable

FROM python:3.11-slim
RUN useradd --system --uid 10001 heston && install -d -o heston /var/cache/heston /var/lib/heston
COPY --from=build /opt/heston /opt/heston
# Kernels are compiled on the first start, for the processor that runs them.
ENV PATH=/opt/heston/bin:$PATH HESTON_KERNEL_CACHE=/var/cache/heston HESTON_DATA_DIR=/var/lib/heston
ENV HESTON_HOST=0.0.0.0
USER heston
EXPOSE 8000
CMD ["heston", "serve"]
