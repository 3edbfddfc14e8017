"""From design options to the plan that meets a rate, a quality or an error bound."""
