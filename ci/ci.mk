# The project on other systems.

RELEASE ?= trixie

.PHONY: debian
debian: ## [ci] install, fuzz and test as an ordinary user of another Debian; needs root [RELEASE=trixie]
	@$(NEED) debian
	@ci/debian.sh '$(RELEASE)'
