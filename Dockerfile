# Any image with Go 1.26 or later and a shell will do.
ARG GO_IMAGE=golang:1.26

FROM ${GO_IMAGE} AS build
# Left empty, Go uses its usual module proxy.
ARG GOPROXY
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -o /sazt \
    -ldflags "-s -w -X github.com/sazt/sazt/internal/version.stamp=${VERSION}" ./cmd/sazt
# A new volume takes the owner of the folder that it is mounted on, and is root's if there is none.
ARG MOUNT_POINTS
RUN for dir in /.sazt ${MOUNT_POINTS}; do mkdir -p "/mounts$dir"; done

FROM scratch
COPY --from=build /sazt /usr/local/bin/sazt
COPY --from=build --chown=65532:65532 /mounts/ /
USER 65532:65532
# From here the default state directory is the volume, so no command needs --state-dir.
WORKDIR /
VOLUME /.sazt
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["sazt", "health"]
ENTRYPOINT ["sazt"]
CMD ["up"]
