.PHONY: soak

soak: ## Use a grid under random faults, as root; SEED=n FAULTS=n COPIES=n choose the run
	@deploy/install-packages build test
	@$(MAKE) -j$(JOBS) all $(PYTHON_PROTOS)
	@SHEAF_BUILD=$(BUILD) $(PYTHON) -m tests.soak $(if $(SEED),--seed $(SEED)) \
		$(if $(FAULTS),--faults $(FAULTS)) $(if $(COPIES),--copies $(COPIES))
