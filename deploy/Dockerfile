# One image with all four commands. From the repository's root: docker build -f deploy/Dockerfile -t ringsum .
FROM node:22-bookworm-slim AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build \
  && npm pack --ignore-scripts --pack-destination /tmp \
  && npm install --prefix /opt/ringsum --ignore-scripts /tmp/ringsum-*.tgz pg@8 iovalkey@0.4 \
  && mkdir /data

FROM node:22-bookworm-slim
COPY --from=build /opt/ringsum/node_modules /opt/ringsum/node_modules
COPY --from=build --chown=node:node /data /data
ENV PATH=/opt/ringsum/node_modules/.bin:$PATH NODE_ENV=production
# Nothing is written outside /data, so the root can be read-only.
USER node
WORKDIR /data
ENTRYPOINT []
CMD ["ringsum-relayminer", "--help"]
