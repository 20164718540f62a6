ARG BUILD_IMAGE=docker.io/library/node:24-trixie-slim
# A replacement must have Node at /nodejs/bin/node.
ARG RUNTIME_IMAGE=gcr.io/distroless/nodejs24-debian13:nonroot

# The bundle is the same for every platform, so an ARM machine builds it without emulation.
FROM --platform=$BUILDPLATFORM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build

# The build turns this stage into dist/Dockerfile, for those who have only the npm package.
FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="licenselock" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /src/dist/ /app/
COPY --from=build /src/dist/launcher /usr/local/bin/licenselock
# Under a pod's memory limit, V8 may allow new objects as little as 1 MB, and then collects all the time.
ENV NODE_OPTIONS=--max-semi-space-size=8
# Left to adapt, glibc keeps megabytes that only the start needed.
ENV MALLOC_ARENA_MAX=1
ENV MALLOC_MMAP_THRESHOLD_=131072
# By number, so that the kubelet can verify runAsNonRoot.
USER 65532:65532
EXPOSE 8080 8081
ENTRYPOINT ["/nodejs/bin/node", "/app/licenselock.cjs"]
CMD ["run"]
