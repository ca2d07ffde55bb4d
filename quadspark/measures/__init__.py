"""What can be measured: a module or a folder for each `engines.protocol.Measure`, and the `registry` of them."""
