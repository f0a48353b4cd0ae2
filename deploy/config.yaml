# The config of the image, the compose file and the Kubernetes manifests.

redis:
  url: ${REDIS_URL}

feeds:
  - name: crypto
    venue: coinbase
    symbols: [BTC-USD, ETH-USD]

# There is no login. Decide who can reach the port where you publish it.
http: {host: 0.0.0.0, port: 8080}
