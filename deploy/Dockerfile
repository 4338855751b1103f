FROM python:3.11.14-slim-bookworm
RUN --mount=type=bind,target=/source \
    pip install --no-cache-dir --constraint /source/constraints.txt /source \
    && useradd --system --uid 10001 --create-home --home-dir /var/lib/exergon exergon
USER 10001
ENV EXERGON_DATA_DIR=/var/lib/exergon
VOLUME /var/lib/exergon
EXPOSE 8080
HEALTHCHECK --interval=30s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"]
ENTRYPOINT ["exergon"]
