# Replays a recording into the service. See README.md here.
x-common: &common
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment: &environment
    LSLAPICFG: /etc/lsl/lsl.cfg
  volumes:
    - ./lsl.cfg:/etc/lsl/lsl.cfg:ro
    - ${DATA:?the folder that holds the recording and the model}:/data:ro
    - home:/home/bci

services:
  replay:
    <<: *common
    command: ["replay", "/data/${RECORDING:?a file in DATA}", "--name", "amp", "--loop"]

  service:
    <<: *common
    command: ["serve", "/data/${MODEL:?a file in DATA}", "--eeg", "amp", "--host", "0.0.0.0", "--no-browser"]
    environment:
      <<: *environment
      BCI_STREAM_TOKEN: ${BCI_STREAM_TOKEN:?a secret for clients}
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      - replay
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]
      start_period: 60s

volumes:
  home:
