# From the repository's root: docker build -f examples/deploy/Dockerfile -t flights .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /flights ./examples/flights

FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /flights /flights
# No shell stands in between, so the service itself gets SIGTERM.
ENTRYPOINT ["/flights"]
