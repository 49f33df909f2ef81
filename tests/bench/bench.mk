.PHONY: bench

bench: ## Race Sheaf and its peers, as root; SCENARIO=a,b RUNS=n PEERS=a,b|none choose what is run
	@deploy/install-packages build test bench
	@$(MAKE) -j$(JOBS) all $(EXPERIMENTS) $(PYTHON_PROTOS)
	@SHEAF_BUILD=$(BUILD) $(PYTHON) -m tests.bench $(if $(SCENARIO),--scenario $(SCENARIO)) \
		$(if $(RUNS),--runs $(RUNS)) $(if $(PEERS),--peers $(PEERS))
