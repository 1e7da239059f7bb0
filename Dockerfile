# Multicast needs the host's network, and a camera its device:
#
#   docker build -t layercast .
#   docker run --rm --network host layercast demo
#   docker run --rm --network host --device /dev/video0 --group-add "$(stat -c %g /dev/video0)" layercast send
#
# The image holds the program alone, so it does without what needs FFmpeg.

ARG BUILDER=golang:1.26

FROM $BUILDER AS build
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags='-s -w' -o /layercast ./cmd/layercast

FROM scratch
COPY --from=build /layercast /src/LICENSE /
USER 65534:65534
ENTRYPOINT ["/layercast"]
CMD ["--help"]
