# Install as /etc/intgarch/config.yaml. Keys go in /etc/intgarch/environment, and here as ${NAME}.

redis:
  url: null  # the embedded server; or ${REDIS_URL}
  embedded: {port: 6380, dir: /var/lib/intgarch}

feeds:
  - name: crypto
    venue: coinbase
    symbols: [BTC-USD, ETH-USD]

http: {host: 127.0.0.1, port: 8080}
