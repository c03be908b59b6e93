# From the repository's root: docker build -f deploy/Dockerfile -t context-codec .
FROM rust:1.95-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --profile dist --locked --bin context-codec \
    && install -s target/dist/context-codec /context-codec

# The C library and CA certificates, with no shell or package manager.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /context-codec /usr/local/bin/context-codec
USER 65532:65532
ENV CONTEXT_CODEC_LISTEN=0.0.0.0:8484 \
    CONTEXT_CODEC_ADMIN_LISTEN=0.0.0.0:9484 \
    CONTEXT_CODEC_LOG_FORMAT=json
EXPOSE 8484 9484
ENTRYPOINT ["/usr/local/bin/context-codec"]
CMD ["serve"]
