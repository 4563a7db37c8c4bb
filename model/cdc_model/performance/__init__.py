"""What a filter or a core does to the link: BER, penalty and reach."""
