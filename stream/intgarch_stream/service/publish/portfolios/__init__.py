"""The portfolios in the config: their daily figures, their live ones and their limits."""

from intgarch_stream.service.publish.portfolios.daily import PortfolioPublisher
from intgarch_stream.service.publish.portfolios.runner import Portfolios

__all__ = ["PortfolioPublisher", "Portfolios"]
