# Every key but `feeds` has a default. docs/reference.md lists them all.

redis:
  url: null                  # null starts the embedded server; or redis://host:6379
  embedded: {port: 6380, dir: ./data}

feeds:
  - name: crypto
    venue: coinbase          # needs no key
    symbols: [BTC-USD, ETH-USD]

refit:
  schedule: "15 0 * * *"     # cron, in UTC

http: {host: 127.0.0.1, port: 8080}
