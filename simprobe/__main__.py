from simprobe.cli import main

main()
