from macrorep.cli import main

main(prog_name="macrorep")
