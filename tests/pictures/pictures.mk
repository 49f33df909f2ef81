.PHONY: pictures

pictures: ## Draw the manual's pictures of a download and of the status page, from real runs
	@deploy/install-packages build test
	@$(MAKE) -j$(JOBS) all
	@SHEAF_BUILD=$(BUILD) $(PYTHON) -m tests.pictures
