# Any base with Node 24, npm and a shell will do.
ARG BASE_IMAGE=node:24-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /opt/weir
COPY package.json package-lock.json ./
# Both secrets are optional. They serve a private registry, and end up in no layer.
RUN --mount=type=secret,id=npmrc --mount=type=secret,id=ca \
    npm ci --userconfig=/run/secrets/npmrc --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts/console scripts/console
COPY scripts/bundle-libraries.js scripts/command.js scripts/trim-modules.js scripts/
COPY src src
RUN node_modules/.bin/tsc --declaration false \
    && node scripts/bundle-libraries.js \
    && node scripts/console/build.js \
    && node scripts/command.js \
    && npm prune --omit=dev --offline --ignore-scripts --no-audit --no-fund \
    && node scripts/trim-modules.js

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="Weir" org.opencontainers.image.licenses="MIT"
ENV NODE_ENV=production
COPY --from=build /opt/weir/node_modules /opt/weir/node_modules
COPY --from=build /opt/weir/dist /opt/weir/dist
COPY package.json LICENSE /opt/weir/
# The sources keep the modes of the checkout, which a strict umask would close to the user below.
RUN chmod a+r /opt/weir/package.json && ln -s /opt/weir/dist/cli/main.js /usr/local/bin/weir
# Numeric, so that the kubelet can verify runAsNonRoot.
USER 65532:65532
EXPOSE 8080 9901
# No shell and no npm in between: Weir is PID 1 and receives the signals itself.
ENTRYPOINT ["weir"]
CMD ["start", "--config", "/etc/weir/weir.yaml"]
