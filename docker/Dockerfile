# Untested as an image: see docker/README.md. Build from the repository's root.
FROM python:3.12-slim-bookworm

WORKDIR /src
COPY pyproject.toml README.md ./
COPY bci_stream bci_stream
COPY calibration calibration
COPY models models
RUN pip install --no-cache-dir . && useradd --create-home --uid 1000 bci

USER 1000
WORKDIR /home/bci
ENV NUMBA_CACHE_DIR=/home/bci/.cache/numba
EXPOSE 8000
ENTRYPOINT ["bci-stream"]
CMD ["serve", "--host", "0.0.0.0", "--no-browser"]
