from fleetwire.cli import main

main(prog_name="fleetwire")
