FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY engine engine
COPY railmend railmend
COPY schemas schemas
COPY service service
COPY workers workers
RUN python3 -m venv /opt/railmend && /opt/railmend/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --no-create-home railmend && install -d -o railmend -m 700 /data
COPY --from=build /opt/railmend /opt/railmend
ENV PATH=/opt/railmend/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib
ENV RAILMEND_HOST=0.0.0.0 RAILMEND_PORT=8000 RAILMEND_DATA_DIR=/data
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python3", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['RAILMEND_PORT'])); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
ENTRYPOINT ["railmend"]
CMD ["serve"]
